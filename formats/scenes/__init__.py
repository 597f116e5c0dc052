"""The parts of `formats.scene`: what files declare, how they are read, and what is inferred."""
