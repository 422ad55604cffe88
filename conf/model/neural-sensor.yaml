name: neural-sensor
summary: beat templates, a lifting wavelet and a tiny learned entropy model, in integers that fit a microcontroller
codec: cslearn.methods.neural_sensor.codec.SensorCodec
module: cslearn.methods.neural_sensor.module.SensorModule

beats: auto         # ecg or ppg: how beats are found. auto goes by the channel's name
slots: 2            # kinds of beat that have a template; each takes 1 KB of the sensor's RAM at 360 Hz
frame_seconds: 4.0  # in files and in training, and an export's default --delay

tradeoff: 0.14  # the squared error, in squared steps, that is worth one bit
excerpts: 32    # stretches of the records that each epoch codes to make its examples
seconds: 120.0  # of an excerpt, at most
flip: 0.0       # the share of excerpts that are turned upside down
learning_rate: 0.03
batch_size: 4096
steps: 300  # batches an epoch
epochs: 5

training_only: [tradeoff, excerpts, seconds]
fine_tuning: {learning_rate: 0.01, epochs: 3}  # the defaults under weights=
