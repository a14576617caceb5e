"""The weekly quota on the next six weeks' dates, beside the bookings."""
