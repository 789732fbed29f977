"""Records a performance as audio and as a take."""
