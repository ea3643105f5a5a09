"""Whether one answer is right. Most are compared; what a writer made is opened and verified."""
