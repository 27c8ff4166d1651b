"""The tutorial's policy, as release 0.1 taught it."""

from agents import BusPolicy, BusState, LinePolicy, LineState, Message, Options, Policy


class Voltage(Message):
    vm: float


class Draw(Message):
    power: complex


class GreedyOptions(Options):
    droop: float = 0.0  # how much the price that a device sees falls with each pu of voltage above 1


class GreedyBus(BusPolicy):
    def __init__(self, view, options):
        super().__init__(view, options)
        self.vm, self.upstream, self.draws = view.scale.slack_vm, None, {}
        self.setpoints = [device.centre() for device in view.bus.devices]
        self.change = 1.0

    def on_message(self, sender, message):
        if isinstance(message, Voltage):
            self.upstream, self.vm = sender, message.vm
        else:
            self.draws[sender] = message.power

    def on_fast_tick(self):
        bus = self.view.bus
        if self.upstream or bus.supply:  # only a slack has a supply
            for line in self.view.neighbours:
                if line != self.upstream:
                    yield line, Voltage(vm=self.vm)
        if self.upstream:
            devices = sum(device.sign * s for device, s in zip(bus.devices, self.setpoints))
            capacitors = bus.shunt.conjugate() * self.vm**2
            yield self.upstream, Draw(power=bus.load + devices + capacitors + sum(self.draws.values()))

    def on_slow_tick(self):
        scale, before = self.view.scale, self.setpoints
        price, stiffness = self.options.droop * (1 - self.vm), scale.mean_price / scale.mean_size
        self.setpoints = [d.best_response(s, price, stiffness) for d, s in zip(self.view.bus.devices, before)]
        self.change = sum(abs(new - old) for new, old in zip(self.setpoints, before)) / scale.mean_size
        return ()

    def state(self):
        return BusState(vm_pu=self.vm, setpoints=self.setpoints, residual=self.change)


class GreedyLine(LinePolicy):
    def __init__(self, view, options):
        super().__init__(view, options)
        self.upstream, self.near, self.far = None, 1.0, 1.0
        self.drawn = self.entering = 0j

    def on_message(self, sender, message):
        if isinstance(message, Voltage):
            self.upstream, self.near = sender, message.vm
        else:
            self.drawn = message.power

    def on_fast_tick(self):
        if self.upstream:
            line = self.view.line
            current = (self.drawn / self.far).conjugate() + line.shunt * self.far
            near = self.far + line.z * current
            self.entering = near * (current + line.shunt * near).conjugate()
            self.far += self.near - abs(near)
            for bus in self.view.neighbours:
                yield bus, Draw(power=self.entering) if bus == self.upstream else Voltage(vm=self.far)

    def state(self):
        ends = [self.entering if bus == self.upstream else -self.drawn for bus in self.view.neighbours]
        return LineState(power_from=ends[0], power_to=ends[1], residual=0.0)


class Greedy(Policy):
    bus = GreedyBus
    line = GreedyLine
    messages = (Voltage, Draw)
    options = GreedyOptions
