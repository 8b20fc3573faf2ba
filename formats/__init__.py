"""The definitions and sample data that come with codetta."""
