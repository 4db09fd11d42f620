#!lua
-- A full server refuses every script that may write, so this asks whether it is full.
return 1
