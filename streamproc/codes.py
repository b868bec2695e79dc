"""The code that every array of classes shares."""

UNDETERMINED = 255
