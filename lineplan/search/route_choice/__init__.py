"""Riders choose their own routes: the methods and reports of Goerigk and Schmidt (2017)."""
