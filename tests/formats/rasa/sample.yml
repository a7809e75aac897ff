nlu:
- intent: a
  examples: |
    - [Åda Holt]{"entity": "PER"} flew to [Oslo]{"entity": "LOC"}.
    - [Bo]{"entity": "PER"} likes [Lima]{"entity": "LOC"}.
- synonym: b
  examples: |
    - c
