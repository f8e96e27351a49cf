# The lasso as glmnet tunes it, at the least error in ten folds.
function(x, y) coef(glmnet::cv.glmnet(x, y), s = "lambda.min")
