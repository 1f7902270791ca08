from .errors import InputError as InputError
from .night import STAGES as STAGES
from .night import UNSCORED as UNSCORED
from .night import Night as Night
