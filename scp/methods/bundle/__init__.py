"""The bundle method: proximal steps on the stored cuts, with the thesis's localizer as a safeguard."""
