"""Claims, reasons and the texts of the rules, for decisions that are already made."""
