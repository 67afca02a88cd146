"""The course's explorers and exercises, and its copy for a class."""
