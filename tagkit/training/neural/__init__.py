"""The trainers of networks. They need PyTorch."""
