defaults: [noise, resample, gain, flip]
