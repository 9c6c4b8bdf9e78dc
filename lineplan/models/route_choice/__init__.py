"""Riders choose their own routes: Goerigk and Schmidt (2017)."""
