"""Gene identity: which names mean the same gene, within a species and across species."""
