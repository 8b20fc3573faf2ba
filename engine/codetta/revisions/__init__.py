"""How products and definitions differ, drafts for new versions, and a format's reference page."""
