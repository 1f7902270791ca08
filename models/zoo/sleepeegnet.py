"""Sequence to sequence with attention over two CNNs, with the MFE loss and SMOTE."""

from typing import Literal

import torch
from torch import Tensor, nn

from hypnobench.datasets.night import UNSCORED
from hypnobench.models.layers import Linear
from hypnobench.models.layers.branches import TwoBranches
from hypnobench.models.layers.scaling import by_epoch
from hypnobench.models.networks.bases import Network
from hypnobench.models.recipe import Phase, Share

START, END = 5, 6  # tokens, after the five stages
ON_FEATURES = ("encoder.weight_ih_l0*",)  # so many inputs saturate a gate at a high rate

TRAIN = Phase(
    passes=400,
    batch=20,
    balancing="smote",
    loss="mfe",
    optimiser="rmsprop",
    lr=1e-4,
    l2=1e-3,
    l2_on=("*weight*",),
    keep="mf1",
)
QUICK = TRAIN.quick(
    110, batch=6, lr=1e-3, slow_lr=2e-4, slow=ON_FEATURES, l2=0, clip=1, teacher_forcing=0
)


class SleepEEGNet(Network):
    citation = (
        "Mousavi, Afghah and Acharya. SleepEEGNet: automated sleep stage scoring with sequence "
        "to sequence deep learning approach. PLOS ONE 14(5), 2019."
    )
    deviations = (
        "Attention is multiplicative, as in the authors' code, which drew the paper's attention "
        "maps. The paper's equation 4 is --set attention=additive; it stays flat in training.",
        "Elsewhere we follow the paper where that code differs: a bidirectional encoder, MFE and "
        "a learning rate of 1e-4. --set loss=per-class-cross-entropy gives the code's loss.",
        "The dropout after each CNN's first pool is off; --set inner_dropout=0.5 is the paper's. "
        "Without batch norm, the later layers take its noise for signal and miss it in testing.",
        "Folds are by subject, the pass is chosen on validation subjects and every epoch is "
        "scored. The authors' code splits by night, chooses on the test fold and drops tails.",
        "Synthetic sequences keep the order of stages of a real one, and SMOTE finds neighbours "
        "within a night. The authors append synthetic epochs stage by stage.",
        "The decoder gives one stage for each epoch and never a token. It starts from the "
        "encoder's backward state, and after an unscored epoch it is fed its own answer.",
        "The quick recipe does without teacher forcing: in a short run the decoder would learn "
        "only to repeat the stage it is shown.",
    )
    recipes = {"paper": (TRAIN,), "quick": (QUICK,)}

    former_settings = {"attention": "additive", "inner_dropout": 0.5}

    def __init__(
        self,
        rate: float,
        *,
        window: int = 10,
        units: int = 128,
        attention: Literal["multiplicative", "additive"] = "multiplicative",
        inner_dropout: Share = 0,
    ) -> None:
        super().__init__(rate, window=window)
        self.attention = attention
        self.cnn = TwoBranches(rate, norm=False, inner_dropout=inner_dropout)
        self.encoder = nn.LSTM(self.cnn.features, units, 2, batch_first=True, bidirectional=True)
        self.embed = nn.Embedding(END + 1, 10)
        self.keys = Linear(2 * units, units, bias=False)
        self.query = Linear(units, units, bias=False)
        self.relevance = Linear(units, 1, bias=False)
        self.lower = nn.LSTMCell(10 + 2 * units, units)
        self.upper = nn.LSTMCell(units, units)
        self.classify = Linear(3 * units, 5)
        for lstm in (self.encoder, self.lower, self.upper):
            initialise_lstm(lstm)
        for layer in (self.keys, self.query, self.relevance, self.classify):
            nn.init.xavier_uniform_(layer.weight)
        if attention == "multiplicative":
            nn.init.ones_(self.relevance.weight)  # the plain dot product of query and key
        nn.init.uniform_(self.embed.weight, -1, 1)

    def scaling(self, night: Tensor) -> tuple[Tensor, Tensor]:
        return by_epoch(night)

    def forward(self, epochs: Tensor) -> Tensor:
        return self.translate(epochs)[0]

    def teach(self, epochs: Tensor, stages: Tensor, state: Tensor | None) -> tuple[Tensor, None]:
        return self.translate(epochs, stages)[0], None

    def translate(self, epochs: Tensor, teacher: Tensor | None = None) -> tuple[Tensor, Tensor]:
        """Logits and attention. Without a teacher, the decoder is fed its own last answer."""
        encoded, (hidden, cells) = self.encoder(self.cnn(epochs))
        keys = self.keys(encoded)
        lower, upper = (hidden[1], cells[1]), (hidden[3], cells[3])
        token = torch.full_like(epochs[:, 0, 0], START, dtype=torch.long)
        logits, attention = [], []
        for step in range(epochs.shape[1]):
            energy = self.relevance(self.match(self.query(upper[0])[:, None], keys))
            attention.append(energy[..., 0].softmax(1))  # eq. 5
            context = (attention[-1][..., None] * encoded).sum(1)  # eq. 6
            lower = self.lower(torch.cat([self.embed(token), context], dim=1), lower)
            upper = self.upper(lower[0], upper)
            logits.append(self.classify(torch.cat([upper[0], context], dim=1)))
            token = logits[-1].argmax(1)
            if teacher is not None:
                token = torch.where(teacher[:, step] == UNSCORED, token, teacher[:, step])
        return torch.stack(logits, dim=1), torch.stack(attention, dim=1)

    def match(self, query: Tensor, keys: Tensor) -> Tensor:
        """Equation 4 adds the two. Where tanh is nearly linear, the softmax cancels the query."""
        return torch.tanh(query + keys) if self.attention == "additive" else query * keys

    def views(self, windows: Tensor) -> dict[str, Tensor]:
        attention = self.translate(windows)[1].flatten(0, 1)
        return self.cnn.views(windows.flatten(0, 1)) | {"attention/decoder": attention}


def initialise_lstm(lstm: nn.LSTM | nn.LSTMCell) -> None:
    """As TensorFlow does: Glorot's over both weights as one matrix, and an open forget gate."""
    units = lstm.hidden_size
    for name, value in lstm.named_parameters():
        if name.startswith("weight"):
            inputs = lstm.get_parameter(name.replace("_hh", "_ih")).shape[1]
            bound = (6 / (inputs + 5 * units)) ** 0.5
            nn.init.uniform_(value, -bound, bound)
        else:
            nn.init.zeros_(value)
            nn.init.constant_(value[units : 2 * units], 0.5)  # PyTorch adds two biases
