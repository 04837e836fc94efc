"""The tutorial, followed as it is written. The same walk is its test, and makes its pictures."""
