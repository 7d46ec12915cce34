"""From firm orders and a model's proposal to a schedule that can be carried out, by netting level by level."""
