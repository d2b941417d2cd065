"""What the evidence decides: verdicts, findings, the pick and the gate. They are data, and `report/text` words them."""
