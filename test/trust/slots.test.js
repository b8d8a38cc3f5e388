import { Slots } from '#lib/slots.js';

const slotsOf = (limits) =>
  new Slots({
    size: 1,
    maxWaiting: 2,
    maxWaitMs: 60_000,
    overflow: () => new Error('full'),
    ...limits,
  });

function occupy(slots) {
  let release;
  const held = new Promise((resolve) => (release = resolve));
  void slots.run(() => held);
  return release;
}

test('tasks wait their turn, and one past the queue is refused', async () => {
  const slots = slotsOf();
  const release = occupy(slots);
  const ran = [];
  const queued = [1, 2].map((n) => slots.run(async () => ran.push(n)));
  await expect(slots.run(async () => ran.push(3))).rejects.toThrow('full');
  expect(ran).toEqual([]);
  release();
  await Promise.all(queued);
  expect(ran).toEqual([1, 2]);
});

test('a task whose caller leaves, or that waits too long, never runs and frees its place', async () => {
  const slots = slotsOf({ maxWaitMs: 10 });
  const release = occupy(slots);
  const ran = [];
  const leaving = new AbortController();
  const left = slots.run(async () => ran.push('left'), leaving.signal);
  leaving.abort(new Error('gone'));
  await expect(left).rejects.toThrow('gone');
  await expect(slots.run(async () => ran.push('late'))).rejects.toThrow('full');
  release();
  await slots.run(async () => ran.push('next'));
  expect(ran).toEqual(['next']);
});
