"""The one adapter to open61850: its codecs for values and MMS, and its GOOSE publisher.

Its MMS server is not used. That sends reports while it holds the model's lock, so one client that stops reading stalls
all the others. It also matches each change against every member of every report block, which for 100 transformers
takes longer than a tick.
"""
