"""Running text: how it is split into sentences and tokens, and how character spans become labels."""
