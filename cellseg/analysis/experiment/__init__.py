"""From images to an experiment's answer: replicates, comparisons with a control, dose curves."""
