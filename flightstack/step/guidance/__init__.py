"""The guidance stage: a source's request goes through the flip, the governor and the tracker."""
