"""Other tools' commands and model files, translated onto tagkit's own."""
