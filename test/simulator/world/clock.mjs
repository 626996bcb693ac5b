/** A virtual clock, and the things that are to happen by it. */
export class Clock {
  now = 0;
  /** The next is last. */
  #agenda = [];

  at(time, happen) {
    const agenda = this.#agenda;
    agenda.splice(agenda.findLastIndex((other) => other.time > time) + 1, 0, { time, happen });
  }

  after(ms, happen) {
    this.at(this.now + ms, happen);
  }

  /** Plays all that begins by `end`, one thing at a time. Meanwhile the whole process reads this clock. */
  async runUntil(end) {
    const real = Date.now;
    Date.now = performance.now = () => this.now;
    try {
      while (this.#agenda.at(-1)?.time <= end) {
        const { time, happen } = this.#agenda.pop();
        this.now = time;
        await happen();
      }
    } finally {
      Date.now = real;
      delete performance.now;
    }
  }
}
