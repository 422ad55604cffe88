# The keys that every data set has.
name: ???
signal: null      # ecg or ppg; null leaves it to the channels' names
path: null        # null: $CSLEARN_DATA/<name> where that exists, else the download cache
channels: null    # names or indices; null keeps all
fs: null          # the rate in Hz of files that do not state theirs
decimal: null     # these three are the reading options of `cslearn compress`
layout: null
part: null
url: null
annotations: []   # extensions of the annotation files to download
index: null       # a table of the records' folds; the next three keys then list folds
train: null       # record names; null splits the folder by patient
validation: null
test: null
same_person: []   # lists of records that come from one person
window: ${oc.select:model.window,256}
batch_size: ${oc.select:model.batch_size,256}
