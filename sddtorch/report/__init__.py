"""The kit for printouts and self-contained HTML pages: layout, colours, labels and numbers. Private."""
