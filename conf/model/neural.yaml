name: neural
summary: a wavelet autoencoder with a memory of earlier beats, trained for rate and distortion
codec: cslearn.methods.neural.codec.NeuralCodec
module: cslearn.methods.neural.module.NeuralModule

# The most that the encoder may use. It takes only as many as pay, and a decoder needs none of these.
classes: 16  # kinds of beat in a block, each with a template; 0 does without beats
shapes: 16   # ways in which a beat may differ from its template
tones: 4     # steady tones, such as mains hum
leads: 16    # channels coded together, 16 at most; 1 codes each alone
block_seconds: 0.0  # shorter blocks lose less to damage and cost more; 0 leaves it to the codec
quick: false  # a narrower search, as the default codec makes

size: base       # small | base | large, which is meant for a GPU
excerpts: 36     # stretches of the records that each epoch codes, to add to the pool of examples
pool: 20         # the most epochs whose examples are kept; an excerpt's take about 1.5 MB
seconds: 400.0   # of an excerpt, at most
strips: 0.75     # the share of the excerpts that last 5 to 30 seconds
together: 0.15   # the share that hold all the leads of their record
altered: 0.75    # the share that are mixed, stretched, resampled, filtered or given noise
also: []         # further data sets, such as [ludb, ptbdb]
also_share: 0.5  # of the excerpts
noise: null      # a folder of noise recordings to add to some excerpts, such as nstdb
learning_rate: 0.004
batch_size: 1024
steps: 600  # batches an epoch
epochs: 10

training_only: [size, excerpts, pool, seconds, strips, together, altered, also, also_share, noise]
# The defaults under weights=.
fine_tuning: {learning_rate: 0.001, altered: 0.0, strips: 0.3, excerpts: 12, steps: 300, epochs: 6}
