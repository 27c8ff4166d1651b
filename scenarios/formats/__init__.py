"""Networks in the formats of other tools: a folder for each tool, beside the steps that their readers share."""
