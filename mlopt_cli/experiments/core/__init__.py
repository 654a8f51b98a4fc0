"""What all experiments share: the study, the life of a run, searching and scoring."""
