name: ksvd
summary: random measurements; SWAMP on a K-SVD dictionary, which any classical method can use too
codec: cslearn.methods.classical.solvers.KsvdCodec
module: cslearn.methods.classical.module.KsvdModule

window: 256
atoms: 512
nonzeros: 20  # atoms that a training window may use
epochs: 10
steps: 2  # K-SVD iterations an epoch
batch_size: 8192  # windows an iteration; each atom needs a few hundred that use it

# As in swamp.yaml.
ratio: null
matrix: gaussian
seed: 0
smoothness: 1.0
correct: true
sparsity: 0.3
threshold: 0.7
isometry: 0.5
iterations: 1000  # at most; a solver that runs out says so, and its fit so far is used

training_only: [nonzeros]
