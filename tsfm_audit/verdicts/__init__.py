"""What the scores allow one to say: error bars, findings, selection and the gate."""
