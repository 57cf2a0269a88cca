// An all-pass answers an impulse at once, and peaks later.
const delayOf = (output) => output.findIndex((sample) => sample !== 0);

export default {
  "hilbert-envelope": [
    { params: {}, edit: { lowest: 30 }, delayOf },
    { params: { lowest: 2000, attenuationDb: 20 }, edit: { attenuationDb: 90 }, delayOf },
  ],
};
