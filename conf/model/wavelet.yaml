name: wavelet
summary: CDF 9/7 wavelet with context-adaptive range coding; lossless with no target
codec: cslearn.methods.wavelet.codec.WaveletCodec
