"""Every stated risk and confidence, against lots that are drawn and then decided by ``relmon.evaluate``."""
