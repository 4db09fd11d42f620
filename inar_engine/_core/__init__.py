"""The family protocol and the types that every part of the engine shares."""
