"""The sentences of a result, a finding, the pick and the gate."""
