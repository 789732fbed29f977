"""From a sensor's raw frames to true force and place: profiles, how they are applied, and how they are learnt."""
