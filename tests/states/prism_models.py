"""The rules of two of PRISM's case studies, as states and rates."""

from collections import Counter
from typing import NamedTuple

DAY = 86400
#: Rates per second: of a processor's failure, a sensor's, an actuator's, a cycle, a transient fault, a
#: reboot.
PROCESSOR, SENSOR, ACTUATOR = 1 / (365 * DAY), 1 / (30 * DAY), 1 / (60 * DAY)
CYCLE, FAULT, REBOOT = 1 / 60, 1 / DAY, 1 / 30
FAILED, FAULTY, WORKING = range(3)


class Controller(NamedTuple):
    """A state of the embedded control system of Muppala, Ciardo and Trivedi."""

    sensors: int = 3
    reader: int = WORKING
    actuators: int = 2
    writer: int = WORKING
    main: int = 1
    skipped: int = 0
    completed: bool = True
    has_input: bool = True
    has_output: bool = False


def embedded_system(most_skipped):
    """The rates from a state, and the test of whether the system is down in it."""

    def rates(x):
        moves = Counter()
        can_read, can_write = x.reader == WORKING and x.sensors >= 2, x.writer == WORKING and x.actuators >= 1
        is_ready = x.has_input and x.main == 1
        if x.sensors > 1:
            moves[x._replace(sensors=x.sensors - 1)] += x.sensors * SENSOR
            if x.reader != FAILED:
                moves[x._replace(reader=FAILED)] += PROCESSOR
            if x.reader == WORKING:
                moves[x._replace(reader=FAULTY)] += FAULT
            if x.reader == FAULTY:
                completed = x.completed or (x.main == 1 and not x.has_output)
                output = not can_write and (x.has_output or x.main == 1)
                moves[x._replace(reader=WORKING, completed=completed, has_input=True, has_output=output)] += (
                    REBOOT
                )
        if x.actuators > 0:
            moves[x._replace(actuators=x.actuators - 1)] += x.actuators * ACTUATOR
            if x.writer != FAILED:
                moves[x._replace(writer=FAILED)] += PROCESSOR
            if x.writer == WORKING:
                moves[x._replace(writer=FAULTY)] += FAULT
            if x.writer == FAULTY:
                waiting = can_read or (x.has_input and x.main == 0)
                completed = x.completed or is_ready
                moves[
                    x._replace(writer=WORKING, completed=completed, has_input=waiting, has_output=False)
                ] += REBOOT
        if x.main == 1:
            moves[x._replace(main=0)] += PROCESSOR
        after_cycle = x._replace(
            skipped=0 if x.completed else min(x.skipped + 1, most_skipped + 1),
            completed=is_ready and not x.has_output,
            has_input=can_read or (x.has_input and (x.has_output or x.main == 0)),
            has_output=not can_write and (x.has_output or is_ready),
        )
        moves[after_cycle] += CYCLE
        return dict(moves)

    def is_down(x):
        lacks_sensors, lacks_actuators = (
            x.reader == WORKING and x.sensors < 2,
            x.writer == WORKING and not x.actuators,
        )
        return lacks_sensors or lacks_actuators or x.skipped > most_skipped or x.main == 0

    return rates, is_down


def tandem_queue(capacity):
    """The rates of the tandem queueing network of Hermanns, Meyer-Kayser and Siegle."""

    def rates(state):
        first, phase, second = state
        moves = {}
        if first < capacity:
            moves[first + 1, phase, second] = 4.0 * capacity
        if first and phase == 1:
            moves[first, 2, second] = 0.2
        if first and second < capacity:
            moves[first - 1, 1, second + 1] = 1.8 if phase == 1 else 2.0
        if second:
            moves[first, phase, second - 1] = 4.0
        return moves

    return rates
