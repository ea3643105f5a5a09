"""A report or a log as people and tools read it. Nothing here touches a file or a stream."""
