"""Train a stock MaskablePPO on the Gymnasium environment, measure it, and ask it for shipments."""

import gymnasium as gym
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.utils import LinearSchedule

import spareflow


def main(steps: int = 8_000_000, seed: int = 0, **lengths: int) -> float:
    # The environment draws the scenario's training SKUs, and `evaluate` takes its test SKUs.
    env = spareflow.SB3VecEnv(gym.make_vec("spareflow/Network-v0", 256, scenario="lean-6"))
    model = MaskablePPO(
        "MlpPolicy",
        env,
        learning_rate=LinearSchedule(2e-3, 0.0, end_fraction=1.0),
        n_steps=64,
        batch_size=1024,
        n_epochs=4,
        gamma=0.9,
        gae_lambda=0.8,
        seed=seed,
        verbose=1,
    )
    model.learn(steps, log_interval=20)

    policy = spareflow.EnvPolicy(model, name="mine")
    results = spareflow.evaluate("lean-6", [policy, "coverage"], evaluation="quick", **lengths)
    for name, figures in results["policies"].items():
        print(f"{name}: {figures['ratio_to_nora']:.4f} ± {figures['ratio_half_width']:.4f} of NORA's cost")

    one_sku = spareflow.load_scenario("lean-6").select([3])
    stock = [{"sku": "TE0003", "location": "CW", "on_hand": 12}]
    print(spareflow.recommend(policy, one_sku, stock, arrivals=[]))
    return results["policies"]["mine"]["ratio_to_nora"]


if __name__ == "__main__":
    torch.set_num_threads(1)  # on a busy machine, more threads only wait for each other
    main()
