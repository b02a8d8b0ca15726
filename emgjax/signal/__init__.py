"""Pure functions of arrays: filters, windows, images, features, augmentation and kinematics."""
