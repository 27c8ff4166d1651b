"""The steps that the readers of other tools' networks share."""
