"""A BiLSTM over words and tags with dense layers on top, in floats to train and in integers."""
