"""A CNN-BiLSTM for `experiment=segmenter`."""

from torch import Tensor, nn


def _convolution(inputs: int, outputs: int, kernel: int, stride: int = 1) -> nn.Module:
    layer = nn.Conv1d(inputs, outputs, kernel, stride, padding=kernel // 2, bias=False)
    return nn.Sequential(layer, nn.BatchNorm1d(outputs), nn.ReLU())


class CnnBiLstm(nn.Module):
    """Convolutions to 62.5 Hz and to 15.6 Hz, an LSTM at the slower rate, and a skip around it."""

    def __init__(self, width: int = 64) -> None:
        super().__init__()
        self.fine = nn.Sequential(_convolution(1, 32, 15, 4), _convolution(32, 32, 3))
        self.coarse = nn.Sequential(_convolution(32, 48, 5, 2), _convolution(48, width, 5, 2))
        self.lstm = nn.LSTM(width, width, batch_first=True, bidirectional=True)
        self.up = nn.ConvTranspose1d(2 * width, 32, 4, 4)
        self.head = nn.Sequential(_convolution(32, 32, 3), nn.ConvTranspose1d(32, 6, 4, 4))

    def forward(self, signal: Tensor) -> Tensor:
        fine = self.fine(signal)
        context, _ = self.lstm(self.coarse(fine).transpose(1, 2))
        return self.head(fine + self.up(context.transpose(1, 2)))
