"""The pages of the performance window: the sounds and the set list, and the set-up."""
