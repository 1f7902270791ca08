"""From the files of a corpus or a folder to cached nights: what all loaders share."""
