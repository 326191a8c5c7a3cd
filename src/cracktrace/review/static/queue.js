// Keys and clicks take effect one after another, so that none is lost while a correction is being saved.

let last = Promise.resolve(), waiting = 0;

/** Do a task when those before it are done. A task must not wait for another that it queues. */
export function queued(task) {
  document.body.dataset.waiting = ++waiting;
  const done = last.then(task).finally(() => (document.body.dataset.waiting = --waiting));
  last = done.catch(() => null);
  return done;
}

/** The same as an event handler. */
export const inTurn = (task) => (...given) => void queued(() => task(...given));
