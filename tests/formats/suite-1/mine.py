class Mine:
    def __init__(self, instance, level=20):
        self.level = level

    def act(self, obs):
        return (self.level - obs["inventory"] - obs["on_order"].sum(axis=0)).clip(0)
