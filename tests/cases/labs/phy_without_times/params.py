dat_path = r"x.dat"
n_channels_dat = 16
sample_rate = 20000.0
