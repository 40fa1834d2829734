// One worker, one request at a time. Only the newest request is answered, and the only way to stop one is to end
// the worker, since a static host cannot be relied on for shared memory.
const PATIENCE = 2000; // milliseconds that a newer request waits for an older one

export class Solver {
  #worker;
  #running;
  #waiting;
  #timer;
  isReady = false;

  /** Resolves to the reply, or to null if the request is stopped or outdated. */
  ask(request) {
    return new Promise((resolve) => {
      this.#waiting?.resolve(null);
      this.#running?.resolve(null);
      this.#waiting = { request, resolve };
      this.#next();
    });
  }

  stop() {
    this.#waiting?.resolve(null);
    this.#waiting = undefined;
    this.#end();
    this.#start();
  }

  #end() {
    this.#worker?.terminate();
    this.#worker = undefined;
    this.isReady = false;
    this.#settle(null);
  }

  #settle(reply) {
    clearTimeout(this.#timer);
    this.#running?.resolve(reply);
    this.#running = this.#timer = undefined;
    this.#next();
  }

  #next() {
    if (!this.#waiting) return;
    if (this.#running) {
      if (this.isReady) this.#timer ??= setTimeout(() => this.#end(), PATIENCE);
      return;
    }
    if (!this.#worker) this.#start();
    [this.#running, this.#waiting] = [this.#waiting, undefined];
    this.#worker.postMessage(this.#running.request);
  }

  #start() {
    this.#worker = new Worker("worker.js", { type: "module" });
    this.#worker.onerror = () => this.#fail("this browser could not start Python");
    this.#worker.onmessage = ({ data: reply }) => {
      if (reply.failure) return this.#fail(reply.failure);
      this.isReady = true;
      return reply.isReady ? this.#next() : this.#settle(reply);
    };
  }

  #fail(text) {
    this.#running?.resolve({ headline: "the playground failed", isNo: true, text });
    this.#end();
  }
}
