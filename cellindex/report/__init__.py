"""Results as JSON, CSV and text, shared by the commands and the service so that both agree."""
