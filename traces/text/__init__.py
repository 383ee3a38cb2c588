"""What every reader shares: decoding, format detection, tables, numbers, dates and units."""
