# Your own recordings: data=files data.path=FOLDER. docs/data.md says how the folder is split.
defaults: [base/common@_here_, _self_]
name: files
