"""Runs an ONNX file in each of three runtimes, through one interface."""

from collections.abc import Callable
from pathlib import Path

import cv2
import numpy as np
import onnx
import onnxruntime
import tract

Tensors = dict[str, np.ndarray]
# Takes the inputs by name, and gives the outputs that are asked for.
Runner = Callable[[Tensors, list[str]], list[np.ndarray]]


def in_onnxruntime(model: Path) -> Runner:
    """Loads the model in onnxruntime."""
    session = onnxruntime.InferenceSession(model)
    return lambda inputs, names: list(session.run(names, inputs))


def in_tract(model: Path) -> Runner:
    """Loads the model in tract."""
    typed = tract.onnx().load(str(model)).into_model()
    input_names = [typed.input_name(index) for index in range(typed.input_count())]
    # tract names an output after the node that gives it, which its optimiser may replace.
    output_names = [output.name for output in onnx.load(model).graph.output]
    runnable = typed.into_runnable()

    def run(inputs: Tensors, names: list[str]) -> list[np.ndarray]:
        outputs = runnable.run([np.ascontiguousarray(inputs[name]) for name in input_names])
        return [outputs[output_names.index(name)].to_numpy() for name in names]

    return run


def in_opencv(model: Path) -> Runner:
    """Loads the model in OpenCV's dnn module."""
    network = cv2.dnn.readNetFromONNX(str(model))

    def run(inputs: Tensors, names: list[str]) -> list[np.ndarray]:
        for name, values in inputs.items():
            network.setInput(np.ascontiguousarray(values), name)
        return [np.array(output) for output in network.forward(names)]

    return run


RUNTIMES = {"onnxruntime": in_onnxruntime, "tract": in_tract, "OpenCV": in_opencv}
