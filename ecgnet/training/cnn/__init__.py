"""The pipeline of Hssayeni et al.: windows (`corpus`), `augment`, and the `network`."""

from ecgnet.training.cnn.network import FiducialCNN

__all__ = ["FiducialCNN"]
