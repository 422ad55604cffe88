name: beat
summary: predicts each heartbeat from templates, then codes what is left with learned models
codec: cslearn.methods.beat.codec.BeatCodec
module: cslearn.methods.beat.module.BeatModule

# The most that the encoder may use. It takes only as many as pay, and a decoder needs none of these.
classes: 16  # kinds of beat in a block, each with a template; 0 does without beats
shapes: 16   # ways in which a beat may differ from its template
tones: 4     # steady tones, such as mains hum
leads: 64    # channels coded together; 1 codes each alone
block_seconds: 0.0  # shorter blocks lose less to damage and cost more; 0 leaves it to the codec

hidden: [64, 32]  # units in the networks' two layers
exact_hidden: null  # fewer for the lossless network, which runs at every sample; the shipped have [32, 32]
skip: 0.0      # a band's network rests for as many values as are expected to hold this many other than 0
excerpts: 64   # stretches of the records that are altered and coded to make the examples
seconds: 600.0  # of an excerpt, at most
also: []       # further data sets for a fifth of the excerpts, such as [ptbdb, bidmc]
noise: null    # a folder of noise recordings to add to some excerpts, such as nstdb
beatless: 0.0  # share of the excerpts that are mixed noise instead, to prepare for lossless EEG
learning_rate: 0.006
batch_size: 1024
steps: 500  # batches an epoch
epochs: 10

training_only: [hidden, exact_hidden, skip, excerpts, seconds, also, noise, beatless]
fine_tuning: {learning_rate: 0.002, excerpts: 32, epochs: 5}  # the defaults under weights=
