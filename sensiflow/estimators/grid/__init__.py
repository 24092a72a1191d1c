"""What the estimators that visit fixed points share: `factorial` and `local`."""
