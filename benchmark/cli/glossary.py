"""What each flag means. A flag that means something else in one command is `command.flag` too."""

import inspect
from typing import Any

HELP = {
    "as_json": "Print JSON.",
    "results": "The folder of stored runs. Those in its subfolders are read too.",
    "out": "The folder to write to.",
    # Data
    "dataset": "A name from `bench datasets`, like sleep-edf-13, or folder. By default simulated.",
    "data": "The folder that holds the recordings. On its own it means --dataset folder.",
    "channel": "A channel's name, or a derivation such as C4-M1.",
    "wake": "Minutes of wake to keep before and after sleep, or all.",
    "name": "What to call a folder of your own in runs, tables and weights. By default folder.",
    "stage_codes": "What whole-number stages mean: like 0=W,1=N1,2=N2,3=N3,4=REM, or a preset.",
    "stage_column": "The column of a hypnogram that holds the stages.",
    "label_seconds": "How long each label of a list lasts, unless its file says. By default 30.",
    "file": "One label file, in place of a dataset.",
    "datasets.data": "The folder to look for copies in, in place of your user data folder.",
    "download.dataset": "A name from `bench datasets`, which also gives the sizes.",
    "download.data": "The folder to fill, in place of your user data folder.",
    "mirror": "An address to use in place of the publisher's. Repeat it to give a fallback.",
    "clear": "Remove them, which stops any run that is going. They are made again when needed.",
    # Models and training
    "model": "A model's name, or FILE.py.",
    "models.name": "A model's name, or FILE.py.",
    "new.name": "What to call the model and its file.",
    "run.model": "Names or FILE.py, separated by commas, or all.",
    "recipe": "paper, quick or common. By default quick on simulated data and paper on real data.",
    "changes": "KEY=VALUE: a setting of a model or its recipe, for every model that has it.",
    "sweep": "KEY=A,B: train with each value, and keep the best on each fold's validation people.",
    "init": "Weights of the same network to start from, as a file or a name.",
    "train_subjects": "Each fold learns from only this many people. Several (2,4,8) make a curve.",
    "folds": "How many folds. By default the dataset's own number.",
    "fold": "Train only this fold, or these (0,1). Folds count from 0.",
    "seed": "One seed or several (0,1,2). Each makes a run. By default 0.",
    "split": "What is kept apart. night and epoch leak, and are marked in every table.",
    "select_on": "Where the checkpoint is chosen. test leaks, and is marked in every table.",
    "device": "auto, cpu, cuda or mps.",
    "jobs": "How many folds to train at once, spread over the GPUs if there are any.",
    "threads": "Threads for each fold. By default the free cores divided by --jobs, and 1 on Dask.",
    "scheduler": "The address of a Dask scheduler whose workers train the folds.",
    "tensorboard": "A folder to write the training curves to as they grow, for TensorBoard.",
    "dry_run": "Print the plan, its time and disk, and the gain it could detect. Store nothing.",
    "train.seed": "The same seed gives the same weights on the same machine.",
    "train.out": "The weights file to write, like my.safetensors.",
    # Testing on other data, and importing
    "test_dataset": "Train on all of the data, and test on this dataset.",
    "test_data": "The folder that holds its recordings. On its own it means --test-dataset folder.",
    "test_channel": "By default --channel if the test data has it, and otherwise its usual one.",
    "test_wake": "Like --wake, which is for the training side alone. So are the options below.",
    "test_name": "Like --name. Two folders of one name are taken to share their subject ids.",
    "test_stage_codes": "Like --stage-codes.",
    "test_stage_column": "Like --stage-column.",
    "test_label_seconds": "Like --label-seconds.",
    "label": "What to call the model in tables.",
    "predictions": "A folder with a file named after each night: its stages or probabilities.",
    "prediction_codes": "Like --stage-codes, for the predictions. By default 0 to 4 are W to REM.",
    "prediction_column": "Like --stage-column, for the predictions.",
    "prediction_seconds": "Like --label-seconds, for the predictions.",
    # Stored runs
    "remove": "A run's id or folder, or failed or outdated for all in that state. You are asked.",
    "yes": "Remove without asking.",
    "Selection.model": "Show only these models, separated by commas.",
    "Selection.dataset": "Show only these datasets.",
    "against": "Test each row against this one alone, and correct for those pairs only.",
    "rename": "OLD=NEW: what to call a model, a row or a dataset. Repeat it for several.",
    "caption": "The caption of the first table, or the heading of the report and its figures.",
    "format": "text, md, csv, latex or json.",
    "summary": "Print only the table for a paper: models by datasets, with intervals.",
    "published": "Add the papers' figures for every dataset, also to csv and json.",
    "details": "Add every paired test, errors in sleep statistics, validation and calibration.",
    "evaluate.as_json": "Print JSON, with scores as fractions.",
    "truth": "The scorer's stages.",
    "predicted": "The stages to judge. Epochs are matched by time, where the files give times.",
    "run": "A run's folder. Without it, the newest run of --model is taken.",
    "explain.fold": "Whose weights and test nights to use. By default the first that has weights.",
    "explain.night": "One test night, by its id.",
    "explain.data": "The folder of recordings, if it has moved since the run.",
    # Using weights
    "weights": "A file from `bench train`, a fold's from a run, or a name like hypnonet-sim.",
    "Trained.model": "FILE.py, if the weights are of a model that is not installed.",
    "recordings": "Files, or folders of them.",
    "Scored.channel": "A name or a derivation. By default the weights' own, or the only EEG.",
    "hypnogram": "A scorer's stages of the one recording, to report the agreement with.",
    "export.out": "The .onnx file to write. By default beside the weights.",
    "host": "The address to listen on. Any but loopback needs a token.",
    "port": "0 takes a free one.",
    "token": "The server's secret, which devices and the page must give.",
    "stable_minutes": "Unbroken sleep that turns the white noise off, or wake that turns it on.",
    "alarm": "The latest time to wake, like 06:30, unless a device gives its own.",
    "alarm_window": "Minutes before the alarm in which light sleep turns the wake light on.",
    "max_streams": "How many devices may be connected at once.",
    "max_speed": "How many times faster than real time a device may send.",
    "recording": "A file. By default a simulated night, with its labels.",
    "url": "The server's address.",
    "speed": "A multiple of real time; inf is as fast as the server allows.",
    "night": "The night's name on the server. One that it has already is carried on.",
    "replay.alarm": "The latest time to wake, like 06:30, by the recording's own clock.",
}


def described(thing: Any) -> Any:
    """A command, or a group of flags, with the help of each flag added to its docstring."""
    lines = [inspect.cleandoc(thing.__doc__), "", "Parameters", "----------"]
    for name in inspect.signature(thing).parameters:
        if text := HELP.get(f"{thing.__name__}.{name}", HELP.get(name)):
            lines += [name, f"    {text}"]
    thing.__doc__ = "\n".join(lines)
    return thing
