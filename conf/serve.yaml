checkpoint: null # the checkpoint.pt that train wrote, or its folder
host: 127.0.0.1 # any address beyond loopback needs a token in the environment variable SDDTORCH_TOKEN
port: 8000 # 0 takes any free port
pricing: exact # or lbfgs, which reaches the same prices more slowly
trust: false # import the module that a checkpoint names for your own policy or value class
