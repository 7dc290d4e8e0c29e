"""A small Transformer for `experiment=segmenter`."""

from torch import Tensor, nn


class Transformer(nn.Module):
    """Attention over tokens of 64 ms, between a convolutional stem and head at 62.5 Hz."""

    def __init__(self, width: int = 64, layers: int = 2) -> None:
        super().__init__()
        self.stem = nn.Sequential(nn.Conv1d(1, 32, 15, 4, 7), nn.BatchNorm1d(32), nn.ReLU())
        self.tokens = nn.Conv1d(32, width, 8, 4, 2)
        # A convolution tells each token its place among its neighbours, wherever a window starts.
        self.position = nn.Conv1d(width, width, 15, padding=7, groups=width // 4)
        layer = nn.TransformerEncoderLayer(width, 4, 2 * width, dropout=0.0, batch_first=True)
        self.encoder = nn.TransformerEncoder(layer, layers)
        self.up = nn.ConvTranspose1d(width, 32, 4, 4)
        self.mix = nn.Sequential(nn.Conv1d(32, 32, 5, padding=2), nn.BatchNorm1d(32), nn.ReLU())
        self.head = nn.ConvTranspose1d(32, 6, 4, 4)

    def forward(self, signal: Tensor) -> Tensor:
        fine = self.stem(signal)
        tokens = self.tokens(fine).relu()
        tokens = tokens + self.position(tokens).relu()
        context = self.encoder(tokens.transpose(1, 2)).transpose(1, 2)
        return self.head(self.mix(fine + self.up(context)))
