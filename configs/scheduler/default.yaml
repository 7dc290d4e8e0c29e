# None: each stage follows its own `one_cycle`. Any other scheduler takes the place of that.
_target_: null
