__version__ = "0.3.0"

#: Part of every cache key: the last version that changed what all entries mean. A change to one
#: model's results raises that model's `revision` instead.
CACHE_EPOCH = "0.2.0"
