name: lpc
summary: integer linear prediction; lossless, or within --max-error
codec: cslearn.methods.lpc.codec.LpcCodec
