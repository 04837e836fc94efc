"""One rack at a time: its reports put in order of age, and what they prove."""
