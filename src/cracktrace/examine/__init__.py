"""Everything that one photo shows, stage by stage: place, look, trace, describe, judge and measure."""
