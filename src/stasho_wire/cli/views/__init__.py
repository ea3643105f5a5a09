"""A report as people and other tools read it. Nothing here touches a file or a stream."""
